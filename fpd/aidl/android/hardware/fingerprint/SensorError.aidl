package android.hardware.fingerprint;

/** Why the sensor ended a request. The numbers are Android's. */
@Backing(type="int")
enum SensorError {
    /** The sensor is gone; open the HAL again. */
    HW_UNAVAILABLE = 1,
    /** A bad token, unreadable storage, or a failure with no code of its own. */
    UNABLE_TO_PROCESS = 2,
    /** The enrolment's time ran out. */
    TIMEOUT = 3,
    /** There is no room for another template. */
    NO_SPACE = 4,
    /** The request was cancelled, or displaced by another. */
    CANCELED = 5,
    /** A template could not be deleted. */
    UNABLE_TO_REMOVE = 6,
    /** The sensor itself refuses further attempts. */
    LOCKOUT = 7,
    /** The vendor code says why. */
    VENDOR = 8,
}
