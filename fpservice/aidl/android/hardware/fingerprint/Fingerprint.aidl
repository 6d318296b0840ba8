package android.hardware.fingerprint;

/** An enrolled finger. */
parcelable Fingerprint {
    /** Positive, and unique among its user's prints. */
    int id;
    String name;
    /** If the print's record cannot be read, why not. The name is then empty; the finger still works. */
    String problem;
}
