package android.hardware.biometrics;

/**
 * Why a request failed. Numbers below 100 are Android's, and 1000+n is the sensor's own error n.
 * A method that returns its result directly raises these as service-specific errors.
 */
@Backing(type="int")
enum ErrorCode {
    NONE = 0,
    HW_UNAVAILABLE = 1,
    UNABLE_TO_PROCESS = 2,
    TIMEOUT = 3,
    NO_SPACE = 4,
    CANCELED = 5,
    UNABLE_TO_REMOVE = 6,
    LOCKOUT = 7,
    LOCKOUT_PERMANENT = 9,
    USER_CANCELED = 10,
    NO_FINGERPRINTS = 11,
    HW_NOT_PRESENT = 12,
    NO_PIN = 14,
    SECURITY_UPDATE_REQUIRED = 15,
    /** The request's attempts are used up. */
    NO_MATCH = 100,
    WRONG_PIN = 101,
    /** The PIN was not looked at, because of too many wrong ones. */
    PIN_THROTTLED = 102,
    NO_SUCH_PRINT = 103,
}
