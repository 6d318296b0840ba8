package android.hardware.fingerprint;

/**
 * Allows an enrolment without a PIN. fingerprintd publishes it only under --trusted-enroll.
 * It fails with IGatekeeper's errors.
 */
@SensitiveData
@EnforcePermission("MANAGE_FINGERPRINT")
interface IEnrollmentAuthority {
    /** The name under which fingerprintd publishes this interface. */
    const String SERVICE_NAME = "android.hardware.fingerprint.IEnrollmentAuthority";

    /** Returns a token that enroll accepts for this user and challenge, and verifyToken never does. */
    byte[] authorize(int userId, long challenge);
}
