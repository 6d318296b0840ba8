package android.hardware.biometrics;

import android.hardware.biometrics.ErrorCode;

/** An error code with its circumstances. */
parcelable Failure {
    ErrorCode code = ErrorCode.NONE;
    /** The cause, for a person to read. May be empty. */
    String detail;
    /** What is left of a timed lockout, or of the pause after wrong PINs. */
    long retryAfterMillis;
}
