package android.hardware.fingerprint;

/** How a user stands with failed attempts. */
parcelable LockoutState {
    const int MODE_NONE = 0;
    const int MODE_TIMED = 1;
    const int MODE_PERMANENT = 2;

    int mode;
    /** Failed attempts since the last match or PIN. */
    int failures;
    /** What is left of a timed lockout. */
    long remainingMillis;
    /** If the count cannot be read, why not. The lockout is then permanent. */
    String problem;
}
