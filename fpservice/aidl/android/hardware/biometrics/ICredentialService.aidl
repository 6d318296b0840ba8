package android.hardware.biometrics;

import android.hardware.biometrics.AuthToken;
import android.hardware.biometrics.CredentialResult;

/**
 * The user's PIN, which guards enrolment and stands in for a finger. It works without a sensor.
 * A userId is a uid, or -1 for the caller's.
 */
@SensitiveData
interface ICredentialService {
    const String SERVICE_NAME = "credential";

    /** Tells whether the user has a PIN. A damaged record is an error, never false. */
    boolean hasPin(int userId);

    /** Sets a PIN of 4 to 128 bytes. currentPin is ignored if the user has none yet. */
    CredentialResult setPin(int userId, in byte[] currentPin, in byte[] newPin);

    /** Checks the PIN. The right one earns a token for the challenge, and ends a lockout. */
    CredentialResult verifyPin(int userId, long challenge, in byte[] pin);

    /** Returns what a token says, or null unless it was signed for this user since boot. */
    @nullable AuthToken verifyToken(int userId, in byte[] token);
}
