package android.hardware.biometrics;

/** What an app asks of the user. Each text is at most 1024 bytes of UTF-8. */
parcelable PromptInfo {
    /** Required. */
    String title;
    String subtitle;
    String description;
    /** The label of the button that declines. Required without DEVICE_CREDENTIAL, refused with it. */
    String negativeButtonText;
    /** What may answer, from IAuthService's constants. 0 is WEAK, or STRONG with an operationId. */
    int authenticators;
    /** If not 0, this is signed into the token that comes with success. WEAK is then refused. */
    long operationId;
}
