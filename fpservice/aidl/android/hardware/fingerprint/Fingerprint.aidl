package android.hardware.fingerprint;

/** An enrolled finger. */
parcelable Fingerprint {
    /** Positive, and unique among its user's prints. */
    int id;
    String name;
    /**
     * What is wrong with the print. If its record cannot be read, the name is empty and the finger
     * still works. If its template is missing, the finger does not.
     */
    String problem;
}
