package gobinder.registry;

import gobinder.registry.IRegistrant;

/** A request to bind a name. */
parcelable Registration {
    String name;
    /** Must not be null. */
    @nullable IBinder service;
    /** The service's interface, in at most 255 bytes. The manager does not ask, as a service could leave it waiting. */
    String descriptor;
    /** Any of 1 critical, 2 high, 4 normal and 8 default. */
    int priority = 8;
    /** If this is set, confirmService must follow. A manager that lacks that method ignores it. */
    @nullable IRegistrant registrant;
}
