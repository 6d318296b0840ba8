package android.hardware.fingerprint;

import android.hardware.biometrics.CredentialResult;
import android.hardware.fingerprint.Fingerprint;
import android.hardware.fingerprint.IFingerprintServiceReceiver;
import android.hardware.fingerprint.ILockoutResetCallback;
import android.hardware.fingerprint.ISensorListener;
import android.hardware.fingerprint.LockoutState;
import android.hardware.fingerprint.StackStatus;

/**
 * The fingerprint sensor, shared among apps and users. A userId is a uid, or -1 for the caller's.
 *
 * A method that takes a receiver either throws, or accepts the request and gives the receiver
 * exactly one final call. Those that wait for a finger take the sensor from whoever has it, and
 * return a request id for cancelling; it is 0 if the request has failed already.
 */
@SensitiveData
interface IFingerprintService {
    const String SERVICE_NAME = "fingerprint";

    /** Probes the stack and describes it. */
    StackStatus getStatus();

    /** Tells whether the sensor can be reached. */
    boolean isHardwareDetected();

    boolean hasEnrolledFingerprints(int userId);

    /** Lists the user's prints, oldest first. */
    Fingerprint[] getEnrolledFingerprints(int userId);

    /** Returns an id that changes with each enrolment, or 0 if the user has no prints. */
    long getAuthenticatorId(int userId);

    /**
     * Listens until a finger matches. A non-zero operationId is signed into the token. After
     * maxAttempts fingers that do not match, it ends with NO_MATCH; 0 goes on until lockout.
     */
    long authenticate(int userId, long operationId, int maxAttempts, IFingerprintServiceReceiver receiver);

    /** Cancels the request made with this receiver. A requestId of 0 matches any. */
    void cancelAuthentication(IFingerprintServiceReceiver receiver, long requestId);

    /** Listens for any finger, without saying or counting whether it matched. It works during lockout. */
    long detectFingerprint(int userId, IFingerprintServiceReceiver receiver);

    void cancelDetection(IFingerprintServiceReceiver receiver, long requestId);

    /** Opens a challenge for ICredentialService.verifyPin. It waits for the sensor to be free. */
    void generateChallenge(IFingerprintServiceReceiver receiver);

    /** Ends a challenge, once the sensor is free. */
    void revokeChallenge(long challenge);

    /** Enrols a finger. The token comes from verifyPin, for a challenge that is still open. */
    long enroll(int userId, in byte[] token, IFingerprintServiceReceiver receiver);

    /** Opens a challenge, checks the PIN, enrols a finger and revokes the challenge, as one request. */
    long enrollWithPin(int userId, in byte[] pin, IFingerprintServiceReceiver receiver);

    void cancelEnrollment(IFingerprintServiceReceiver receiver, long requestId);

    /** Deletes one print. It cannot be cancelled. */
    void remove(int userId, int fingerId, IFingerprintServiceReceiver receiver);

    void removeAll(int userId, IFingerprintServiceReceiver receiver);

    /** Names a print: 1 to 128 bytes of UTF-8, without control characters. */
    void rename(int userId, int fingerId, String name);

    LockoutState getLockout(int userId);

    /** Checks the PIN and, if it is right, forgets the user's failed attempts. */
    CredentialResult resetLockout(int userId, in byte[] pin);

    /**
     * Says who is at the machine, and cancels what other users are doing with the sensor. Here -1
     * means anyone, which is how the service starts.
     */
    void switchUser(int userId);

    void addSensorListener(ISensorListener listener);

    void removeSensorListener(ISensorListener listener);

    void addLockoutResetCallback(ILockoutResetCallback callback);

    void removeLockoutResetCallback(ILockoutResetCallback callback);

    /**
     * Enrols a finger without a PIN, on the word of a caller that has checked the user in another
     * way. It fails unless fingerprintd runs with --trusted-enroll.
     */
    long enrollTrusted(int userId, IFingerprintServiceReceiver receiver);

    /** Forgets the failed attempts of a user who has no PIN to give to resetLockout. */
    void clearLockout(int userId);
}
