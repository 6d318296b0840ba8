package android.hardware.fingerprint;

/** What became of a PIN. */
@Backing(type="int")
enum PinOutcome {
    /** It is not the user's PIN. */
    WRONG = 0,
    /** It is the user's PIN. */
    ACCEPTED = 1,
    /** It was not looked at, because of too many wrong ones. */
    THROTTLED = 2,
    /** The user has no PIN. */
    NOT_SET = 3,
}
