package bench;

import bench.Record;

/** The service that the benchmark calls. */
interface IEcho {
    /** Returns data. */
    byte[] echo(in byte[] data);

    /** Counts data as handled. */
    oneway void post(in byte[] data);

    /** Returns how many posts were handled. */
    long posted();

    /** Returns the sum. It stands for any call with scalar arguments. */
    int add(int a, int b);

    /** Returns how many heap objects the server has allocated since it started. */
    long allocations();

    /** Collects the server's garbage and returns the freed pages to the kernel. */
    void freeMemory();

    /** Returns records. */
    List<Record> echoRecords(in List<Record> records);

    /** Answers each frame of a queue with one of the given size, in the queue that it returns. */
    ParcelFileDescriptor echoFrames(in ParcelFileDescriptor requests, int bytes);

    /** Returns new objects of this interface. */
    IEcho[] newObjects(int count);
}
