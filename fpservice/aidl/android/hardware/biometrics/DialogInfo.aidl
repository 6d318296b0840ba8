package android.hardware.biometrics;

import android.hardware.biometrics.PromptInfo;

/** What a dialog has to draw. */
parcelable DialogInfo {
    /** The app's texts. Treat them as untrusted. */
    PromptInfo prompt;
    int userId;
    /** Who asks, according to the kernel. */
    long callerUid;
    int callerPid;
    /** Whether to start by asking for a finger. If not, start by asking for the PIN. */
    boolean useSensor;
    /** Whether the PIN may answer. */
    boolean credentialAllowed;
}
