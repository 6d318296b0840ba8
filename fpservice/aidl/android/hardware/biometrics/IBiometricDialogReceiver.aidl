package android.hardware.biometrics;

import android.hardware.biometrics.CredentialResult;
import android.hardware.biometrics.DismissReason;

/** The service's side of one prompt's dialog. No reason that a dialog gives can make a success. */
@SensitiveData
interface IBiometricDialogReceiver {
    /** The prompt is visible, so the sensor may start. */
    void onShown();

    /** The user wants the sensor to listen again, after onPaused. */
    void onTryAgain();

    /** The user would rather type the PIN. */
    void onCredentialChosen();

    /** Checks the PIN that the user typed. If it is accepted, dismiss. */
    CredentialResult checkPin(in byte[] pin);

    /** The prompt is gone from the screen. The app hears the outcome now. */
    void onDismissed(DismissReason reason);
}
