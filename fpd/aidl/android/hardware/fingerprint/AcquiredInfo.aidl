package android.hardware.fingerprint;

/** The quality of a touch. Numbers below 100 are Android's. */
@Backing(type="int")
enum AcquiredInfo {
    /** Usable; progress or a verdict follows. */
    GOOD = 0,
    /** Only part of the finger was seen. */
    PARTIAL = 1,
    /** Too little detail, or a problem with no code of its own. */
    INSUFFICIENT = 2,
    /** The sensor needs cleaning. */
    IMAGER_DIRTY = 3,
    /** The finger moved too slowly. */
    TOO_SLOW = 4,
    /** The finger moved too fast. */
    TOO_FAST = 5,
    /** The vendor code says what happened. */
    VENDOR = 6,
    /** Not a touch: the sensor ignores touches while it cools. Android has no such code. */
    TOO_HOT = 100,
}
