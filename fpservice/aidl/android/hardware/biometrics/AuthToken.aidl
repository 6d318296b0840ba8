package android.hardware.biometrics;

/** What a genuine token says. */
parcelable AuthToken {
    /** The challenge or operation id that the token was made for. */
    long challenge;
    /** The random id that the user was given with their first PIN. */
    long secureUserId;
    /** The authenticator id at the time of a match; 0 for a PIN. */
    long authenticatorId;
    /** Whether a finger earned it, rather than the PIN. */
    boolean byFingerprint;
    long ageMillis;
}
