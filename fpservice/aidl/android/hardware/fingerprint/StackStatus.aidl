package android.hardware.fingerprint;

/** The state of the stack, from the service down to the sensor. A pid is 0 if it is unknown. */
parcelable StackStatus {
    /** Whether the HAL has just answered, and the service has finished cleaning up. */
    boolean ready;
    /** Why the stack is not ready. */
    String problem;
    int servicePid;
    int daemonPid;
    int halPid;
    String halName;
    String sensorName;
    /** How many good touches an enrolment takes. */
    int enrollTouches;
    /** How many prints each user may have. */
    int maxPrints;
    /** How often the service has lost the daemon or the HAL since it started. */
    int halDeaths;
    /** Whether an enrolment, authentication or detection has the sensor. */
    boolean busy;
    /** The user last given to switchUser, or -1. */
    int currentUser;
    /**
     * A line for each user whose records and templates do not belong together, and for each file
     * that the HAL cannot read, of the user it last worked for.
     */
    String[] damagedFiles;
    /** Whether fingerprintd allows enrollTrusted. */
    boolean trustedEnroll;
}
