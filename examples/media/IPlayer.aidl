package media;

/** IPlayer plays titles, to several clients at once. */
interface IPlayer {
    const String SERVICE_NAME = "media.player";

    /** The service error of a title that the player lacks. Its detail is a Catalogue. */
    const int ERROR_UNKNOWN_TITLE = 1;

    /** AddListener tells listener of every playback, until it is removed or dies. */
    void addListener(IListener listener);

    void removeListener(IListener listener);

    /** Play buffers the start of a title, and returns a frame queue that delivers all of it. */
    ParcelFileDescriptor play(String title, IProgress progress);

    /** IListener hears of the playbacks of all clients. */
    oneway interface IListener {
        void onStarted(String title);
        void onStopped(String title, boolean finished);
    }

    /** IProgress hears how far the buffering is. It has heard all before play returns. */
    oneway interface IProgress {
        void onBuffered(int percent);
    }

    /** A Catalogue lists the titles that there are. */
    parcelable Catalogue {
        String[] titles;
    }
}
