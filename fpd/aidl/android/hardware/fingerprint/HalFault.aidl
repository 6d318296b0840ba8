package android.hardware.fingerprint;

/** The ways in which the virtual HAL can misbehave. */
@Backing(type="int")
enum HalFault {
    /** Behave, and send the messages that LATE has held back. */
    NONE = 0,
    /** Accept requests and send no messages. */
    SILENT = 1,
    /** Hold messages back until the fault is changed. */
    LATE = 2,
    /** Send every message twice. */
    TWICE = 3,
    /** Refuse every request with EIO. */
    REFUSE = 4,
    /** Never return from the next request. */
    HANG = 5,
    /** Exit at the next request. */
    CRASH = 6,
}
