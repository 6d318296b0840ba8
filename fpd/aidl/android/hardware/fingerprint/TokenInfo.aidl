package android.hardware.fingerprint;

/** The contents of a genuine authentication token. */
parcelable TokenInfo {
    /** A PIN earned the token. */
    const int TYPE_PASSWORD = 1;
    /** A finger earned the token. */
    const int TYPE_FINGERPRINT = 2;

    /** The challenge given to verifyPin, or the operation id given to authenticate. */
    long challenge;
    /** The random id that the user was given with their first PIN. */
    long secureUserId;
    /** The authenticator id at the time of a match; 0 for a PIN. */
    long authenticatorId;
    /** TYPE_PASSWORD or TYPE_FINGERPRINT. */
    int authenticatorType;
    /** How long ago the token was signed. */
    long ageMillis;
}
