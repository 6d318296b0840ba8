package gobinder.registry;

/** A bound name, and the process that bound it. */
parcelable ServiceInfo {
    String name;
    String descriptor;
    int priority;
    int pid;
    long uid;
}
