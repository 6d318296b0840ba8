package android.hardware.fingerprint;

import android.hardware.fingerprint.AcquiredInfo;
import android.hardware.fingerprint.SensorError;

/**
 * The sensor's messages, in the order in which the HAL sent them. The first six methods have
 * Android's transaction codes. A faulty HAL may answer late or twice, so drop a message whose
 * requestId is not that of the request you are waiting for.
 */
@SensitiveData
oneway interface IFingerprintDaemonCallback {
    /** A touch was added to an enrolment. At remaining 0 the template is stored. */
    void onEnrollResult(long deviceId, long requestId, int fingerId, int groupId, int remaining);

    /** A touch was seen. vendorCode has a meaning only when info is VENDOR. */
    void onAcquired(long deviceId, long requestId, AcquiredInfo info, int vendorCode);

    /**
     * A touch was judged. With fingerId 0 it matched nothing, the token is empty and the sensor
     * goes on listening. Any other id is a match, which ends the request.
     */
    void onAuthenticated(long deviceId, long requestId, int fingerId, int groupId, in byte[] token);

    /**
     * The request has failed. vendorCode has a meaning only when error is VENDOR. detail gives the
     * cause for a person to read, such as the name of a damaged file, and may be empty.
     */
    void onError(long deviceId, long requestId, SensorError error, int vendorCode, String detail);

    /** A template was deleted. If there was nothing to delete, fingerId and remaining are 0. */
    void onRemoved(long deviceId, long requestId, int fingerId, int groupId, int remaining);

    /** A template exists. If the group has none, fingerId and remaining are 0. */
    void onEnumerate(long deviceId, long requestId, int fingerId, int groupId, int remaining);

    /**
     * The HAL that openHal gave this device id has died, or was killed for not answering. Its
     * request, active group and challenges are gone.
     */
    void onHalDied(long deviceId, String reason);

    /** A HAL is running again after a death or a failed start, so openHal is worth calling. */
    void onHalRestarted();
}
