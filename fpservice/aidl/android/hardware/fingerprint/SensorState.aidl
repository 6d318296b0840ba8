package android.hardware.fingerprint;

/** What the sensor is doing. */
@Backing(type="int")
enum SensorState {
    IDLE = 0,
    ENROLLING = 1,
    AUTHENTICATING = 2,
    DETECTING = 3,
}
