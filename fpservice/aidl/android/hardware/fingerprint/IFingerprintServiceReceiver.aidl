package android.hardware.fingerprint;

import android.hardware.biometrics.Failure;
import android.hardware.fingerprint.Fingerprint;

/**
 * The answers to one request, in order. A request that was accepted gets exactly one of the calls
 * marked final, and nothing after it.
 */
@SensitiveData
oneway interface IFingerprintServiceReceiver {
    /** The sensor is waiting for a finger. For an enrolment, touches says how many it takes. */
    void onListening(int touches);

    /** A touch was seen. help is 0 for a good one, Android's acquired code, or 1000+n for the sensor's own n. */
    void onAcquired(int help);

    /** A touch was added to the enrolment, and this many more are needed. */
    void onEnrollProgress(int remaining);

    /** A finger was not recognised. The sensor goes on listening. */
    void onAuthenticationFailed();

    /** Final. The print is on disk. */
    void onEnrolled(in Fingerprint print);

    /**
     * Final. print is null unless the caller has MANAGE_FINGERPRINT. token is empty unless the
     * request had an operation id and the sensor is strong.
     */
    void onAuthenticationSucceeded(in @nullable Fingerprint print, in byte[] token);

    /** Final. A finger touched the sensor. */
    void onFingerprintDetected();

    /** Final. These prints are gone. */
    void onRemoved(in Fingerprint[] prints);

    /** Final. The challenge is 0 on failure, and problem then says why. */
    void onChallengeGenerated(long challenge, String problem);

    /** Final. */
    void onError(in Failure failure);
}
