package android.hardware.biometrics;

import android.hardware.biometrics.Failure;

/** The answer to a PIN. */
parcelable CredentialResult {
    /** Null if the PIN was accepted. */
    @nullable Failure failure;
    /** The signed proof, from ICredentialService.verifyPin only. */
    byte[] token;
}
