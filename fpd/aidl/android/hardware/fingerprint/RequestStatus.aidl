package android.hardware.fingerprint;

/** Whether a request was accepted. Failures are negated errno values. */
@Backing(type="int")
enum RequestStatus {
    /** Accepted. */
    OK = 0,
    /** The HAL failed in a way that has no code here. */
    UNKNOWN = 1,
    /** A token or path of impossible length, which the HAL never saw. */
    MALFORMED = -1,
    ENOENT = -2,
    EINTR = -4,
    /** Also means that the HAL is not open, or died during the call. */
    EIO = -5,
    EAGAIN = -11,
    ENOMEM = -12,
    EACCES = -13,
    EFAULT = -14,
    EBUSY = -16,
    /** Also means that the group is not the active one. */
    EINVAL = -22,
    ENOSPC = -28,
    ETIMEDOUT = -110,
}
