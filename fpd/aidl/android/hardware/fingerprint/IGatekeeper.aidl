package android.hardware.fingerprint;

import android.hardware.fingerprint.PinResult;
import android.hardware.fingerprint.TokenInfo;

/**
 * The PIN check. It runs inside the HAL, beside the key that signs tokens, and works even when
 * the sensor does not. A PIN is 4 to 128 bytes; setPin refuses any other as an illegal argument.
 * Other failures are service-specific errors with the codes below.
 */
@SensitiveData
@EnforcePermission("MANAGE_FINGERPRINT")
interface IGatekeeper {
    /** The HAL is not running and could not be started. */
    const int ERROR_HAL_UNAVAILABLE = 1;

    /** The user's record cannot be read or written. The message names the file. */
    const int ERROR_STORAGE = 2;

    /** Tells whether the user has a PIN. A damaged record is an error, never false. */
    boolean hasPin(int userId);

    /**
     * Sets the user's PIN. If there is one already, currentPin must be it, and counts as an
     * attempt; otherwise currentPin is ignored. The result carries no token.
     */
    PinResult setPin(int userId, in byte[] currentPin, in byte[] newPin);

    /** Checks a PIN and, if it is right, returns a token of type PASSWORD for the challenge. */
    PinResult verifyPin(int userId, long challenge, in byte[] pin);

    /**
     * Returns what a token says, or null unless this HAL signed it for this user since the machine
     * started. Whether its type, challenge and age are good enough is for the caller to judge.
     */
    @nullable TokenInfo verifyToken(int userId, in byte[] token);
}
