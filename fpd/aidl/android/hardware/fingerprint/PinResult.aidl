package android.hardware.fingerprint;

import android.hardware.fingerprint.PinOutcome;

/** The answer to a PIN. */
parcelable PinResult {
    PinOutcome outcome = PinOutcome.WRONG;
    /** How long until the next attempt is looked at; 0 if at once. */
    long retryAfterMillis;
    /** Set when verifyPin accepts. */
    byte[] token;
}
