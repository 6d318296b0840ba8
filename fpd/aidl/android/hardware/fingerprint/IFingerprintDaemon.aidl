package android.hardware.fingerprint;

import android.hardware.fingerprint.HalStatus;
import android.hardware.fingerprint.IFingerprintDaemonCallback;
import android.hardware.fingerprint.IGatekeeper;
import android.hardware.fingerprint.RequestStatus;

/**
 * The sensor, as fingerprintd offers it to the fingerprint service. The first 13 methods have
 * Android's transaction codes.
 *
 * Connect with init, openHal and setActiveGroup, in that order. The sensor does one thing at a
 * time: a new request ends the one before it with CANCELED. A request that returns OK is answered
 * through the callback, and every answer repeats the requestId that the caller chose. A request
 * that returns anything else is not answered.
 */
@SensitiveData
@EnforcePermission("MANAGE_FINGERPRINT")
interface IFingerprintDaemon {
    /** The name under which fingerprintd publishes this interface. */
    const String SERVICE_NAME = "android.hardware.fingerprint.IFingerprintDaemon";

    /** The length of an authentication token, in bytes. */
    const int TOKEN_SIZE = 69;

    /**
     * Listens for fingers until one matches. The match's token carries operationId as its
     * challenge. groupId must be the active group.
     */
    RequestStatus authenticate(long requestId, long operationId, int groupId);

    /**
     * Stops the request with this id, if it is running, and leaves any other alone. CANCELED is
     * reported for the id in either case. An id of 0 stops whatever is running.
     */
    RequestStatus cancelAuthentication(long requestId);

    /**
     * Records a new finger. token comes from IGatekeeper.verifyPin for the same user and a live
     * challenge; any other token of the right length is answered with UNABLE_TO_PROCESS. TIMEOUT
     * ends an enrolment that gets no touch for timeoutSeconds; 0 sets no limit.
     */
    RequestStatus enroll(long requestId, in byte[] token, int groupId, int timeoutSeconds);

    /** The same as cancelAuthentication. */
    RequestStatus cancelEnrollment(long requestId);

    /**
     * Opens a challenge for enrolment and returns it, or 0 on failure. It lasts ten minutes and
     * covers any number of fingers. Of more than 64 open challenges, the oldest is dropped.
     */
    long preEnroll();

    /** Deletes one template of the active group, or all of them if fingerId is 0. */
    RequestStatus remove(long requestId, int fingerId, int groupId);

    /**
     * Returns the active group's authenticator id, which changes with each enrolment. It is 0
     * only on failure, even for a group without templates.
     */
    long getAuthenticatorId();

    /**
     * Selects the user whose templates later requests work on, and ends a running request. path
     * names their folder, in UTF-8, relative to the HAL's own data folder: "users/1000", say. The
     * HAL creates it, so the caller needs no access. A path that leads outside is refused.
     */
    RequestStatus setActiveGroup(int groupId, in byte[] path);

    /**
     * Starts the HAL if need be and opens its sensor afresh, with no request running and no group
     * active. Returns the device id, or 0 on failure; getHalStatus then gives the reason.
     */
    long openHal();

    /** Stops the HAL. */
    RequestStatus closeHal();

    /**
     * Sets the one receiver of the sensor's messages. When its process dies, the HAL is closed
     * and the callback dropped.
     */
    void init(IFingerprintDaemonCallback callback);

    /** Revokes a challenge, or all of them if it is 0. */
    RequestStatus postEnroll(long challenge);

    /** Lists the active group's templates, including any whose file is damaged. */
    RequestStatus enumerate(long requestId);

    /** Describes the HAL and its sensor. It never starts the HAL or waits for it. */
    HalStatus getHalStatus();

    /** Returns the PIN checker, which stays valid for as long as the daemon lives. */
    IGatekeeper getGatekeeper();
}
