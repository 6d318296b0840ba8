package android.hardware.fingerprint;

/** What fingerprintd knows about its HAL. */
parcelable HalStatus {
    /** The HAL that the daemon was told to run, such as "virtual". */
    String name;
    /** The HAL's process, or 0 if none is running. */
    int pid;
    /** What openHal returned, or 0 if the sensor is not open. */
    long deviceId;
    /** How often a HAL has died since the daemon started. */
    int deaths;
    /** Why the sensor is not open, if that is due to a failure. */
    String lastError;
    /** The open sensor's name. */
    String sensorName;
    /** How many good touches an enrolment takes. */
    int enrollTouches;
    /** Whether the sensor takes labels through IVirtualSensor. */
    boolean takesLabels;
    /** Whether the sensor takes images through IVirtualSensor. */
    boolean takesImages;
    /** A line for each of the active group's files that cannot be read. */
    String[] damagedFiles;
    /** The reason behind the latest RequestStatus other than OK, while that HAL runs. */
    String lastRefusal;
    /** Whether the daemon publishes IEnrollmentAuthority. */
    boolean trustedEnroll;
    /** The groups that had templates when the sensor was opened, if the HAL tells. */
    int[] groups;
}
