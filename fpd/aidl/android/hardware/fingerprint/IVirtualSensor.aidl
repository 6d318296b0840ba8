package android.hardware.fingerprint;

import android.hardware.fingerprint.HalFault;

/**
 * Stands in for the finger on a virtual sensor, and makes the virtual HAL misbehave. A sensor
 * that lacks a feature refuses it as an unsupported operation.
 *
 * The methods that present something wait, under the caller's deadline, until an enrolment or
 * authentication is listening, and return once the sensor has read it. What is not read by then
 * is discarded, so it can never answer a later request.
 */
@SensitiveData
@EnforcePermission("TEST_BIOMETRIC")
interface IVirtualSensor {
    /** The name under which fingerprintd publishes this interface. */
    const String SERVICE_NAME = "android.hardware.fingerprint.IVirtualSensor";

    /** Presents the finger with this label: 1 to 256 bytes of UTF-8. */
    void touch(String label);

    /** Presents an image: 8-bit grey, row by row, with sides of 32 to 1024 pixels. */
    void touchImage(int width, int height, in byte[] pixels);

    /** Presents a poor touch, reported with this acquired code. 1000+n is vendor code n. */
    void touchPoorly(int acquiredCode);

    /** Fails the listening request with this error code. 1000+n is vendor code n. */
    void fail(int errorCode);

    /** Unplugs the sensor or plugs it back in. */
    void setPlugged(boolean plugged);

    /** Sets how the HAL misbehaves, from now until it is set again or the HAL restarts. */
    void setFault(HalFault fault);

    /** Waits until an enrolment or authentication is listening. */
    void awaitListening();
}
