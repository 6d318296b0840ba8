package android.hardware.fingerprint;

import android.hardware.fingerprint.SensorState;

/** Follows the sensor whoever uses it, in order to light it up or draw an overlay. */
oneway interface ISensorListener {
    /** Called when the listener is added, and at each change. userId is -1 when idle. */
    void onStateChanged(SensorState state, int userId);

    /** A touch was seen. help is as in IFingerprintServiceReceiver.onAcquired. */
    void onAcquired(int help);

    /** A touch was added to an enrolment. At 0 it is complete. */
    void onEnrollProgress(int remaining);
}
