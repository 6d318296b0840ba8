package android.hardware.fingerprint;

/** Hears when a user may use the sensor again. */
oneway interface ILockoutResetCallback {
    void onLockoutReset(int userId);
}
