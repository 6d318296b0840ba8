package android.hardware.biometrics;

/** Why a dialog went away. The numbers are Android's. */
@Backing(type="int")
enum DismissReason {
    BIOMETRIC_CONFIRMED = 1,
    NEGATIVE_BUTTON = 2,
    USER_CANCEL = 3,
    BIOMETRIC_CONFIRM_NOT_REQUIRED = 4,
    ERROR = 5,
    SERVER_REQUESTED = 6,
    CREDENTIAL_CONFIRMED = 7,
}
