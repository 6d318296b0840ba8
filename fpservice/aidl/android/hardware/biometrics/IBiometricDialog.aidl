package android.hardware.biometrics;

import android.hardware.biometrics.DialogInfo;
import android.hardware.biometrics.Failure;
import android.hardware.biometrics.IBiometricDialogReceiver;

/** Draws prompts, one at a time. Every call belongs to the latest show, and hide ends each. */
oneway interface IBiometricDialog {
    /** Draw the prompt, then call the receiver's onShown. */
    void show(in DialogInfo info, IBiometricDialogReceiver receiver);

    /** A touch was poor. help is an acquired code, or 1000+n for the sensor's own n. */
    void onHelp(int help);

    /** A finger was not recognised. The sensor still listens. */
    void onRejected();

    /** The sensor timed out. Offer to try again. */
    void onPaused();

    /** The sensor cannot go on. Ask for the PIN. */
    void showCredential(in Failure why);

    /** A finger matched. Show that briefly, then dismiss. */
    void onAuthenticated();

    /** The prompt has failed. Show why, then dismiss. */
    void onError(in Failure failure);

    /** The prompt is over. Remove it, if it is still there. */
    void hide();
}
