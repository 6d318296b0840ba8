package android.hardware.biometrics;

/** A key store. */
@SensitiveData
oneway interface IAuthTokenListener {
    void onAuthToken(int userId, in byte[] token);
}
