package android.hardware.biometrics;

import android.hardware.biometrics.Failure;

/** The app's side of a prompt. Every call but onAuthenticationFailed is final. */
@SensitiveData
oneway interface IBiometricPromptReceiver {
    const int TYPE_DEVICE_CREDENTIAL = 1;
    const int TYPE_BIOMETRIC = 2;

    /** A finger was not recognised. The prompt stays. */
    void onAuthenticationFailed();

    /** The token is empty unless the prompt had an operation id. */
    void onAuthenticationSucceeded(int type, in byte[] token);

    /** The user pressed the negative button. */
    void onNegativeButton();

    void onError(in Failure failure);
}
