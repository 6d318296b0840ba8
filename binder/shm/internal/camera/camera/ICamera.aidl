package camera;

interface ICamera {
    /** Returns a queue of frames. */
    ParcelFileDescriptor record();

    /** Prints the picture in a frozen region, and returns its size. */
    int print(in ParcelFileDescriptor picture);
}
