package android.hardware.biometrics;

import android.hardware.biometrics.ErrorCode;
import android.hardware.biometrics.IAuthTokenListener;
import android.hardware.biometrics.IBiometricDialog;
import android.hardware.biometrics.IBiometricPromptReceiver;
import android.hardware.biometrics.PromptInfo;

/**
 * Authenticates the user through a dialog that the app does not draw. A userId is a uid, or -1
 * for the caller's.
 */
interface IAuthService {
    const String SERVICE_NAME = "auth";

    /** A sensor whose tokens may guard keys. */
    const int BIOMETRIC_STRONG = 0xF;
    /** A strong sensor, or a weaker one that is still good enough to unlock a screen. */
    const int BIOMETRIC_WEAK = 0xFF;
    /** The PIN, alone or added to one of the above. */
    const int DEVICE_CREDENTIAL = 0x8000;

    /** Returns NONE if a prompt with these authenticators can be answered, or else why not. */
    ErrorCode canAuthenticate(int userId, int authenticators);

    /**
     * Shows a prompt, in place of any other. Unless this throws, the receiver gets exactly one
     * final call.
     */
    void authenticate(int userId, in @nullable PromptInfo info, IBiometricPromptReceiver receiver);

    /** Cancels the prompt, if it was made with this receiver. */
    void cancelAuthentication(IBiometricPromptReceiver receiver);

    boolean hasEnrolledBiometrics(int userId);

    /** Returns the authenticator id of each strong sensor on which the user is enrolled. */
    long[] getAuthenticatorIds(int userId);

    /** Offers to draw prompts. Of the dialogs that are alive, the newest is used. */
    void registerDialog(IBiometricDialog dialog);

    void unregisterDialog(IBiometricDialog dialog);

    /** Lets a key store hear of every token that a strong match or a prompt's PIN earns. */
    void addTokenListener(IAuthTokenListener listener);

    void removeTokenListener(IAuthTokenListener listener);
}
