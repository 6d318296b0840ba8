package gobinder.registry;

import gobinder.registry.IDemandListener;
import gobinder.registry.IRegistryWatcher;
import gobinder.registry.IServiceListener;
import gobinder.registry.Registration;
import gobinder.registry.ServiceInfo;

/**
 * The registry of a context, which maps names to objects.
 *
 * A name is 1 to 127 characters from A-Z, a-z, 0-9 and "_-./". A bad argument gives
 * ILLEGAL_ARGUMENT, a refusal by the policy SECURITY, and a full quota ILLEGAL_STATE.
 */
interface IServiceManager {
    /** Returns the object under a name. Null means that it is absent, or that the caller may not find it. */
    @nullable IBinder checkService(String name);

    /** Is checkService, but on a miss also asks for the service to be started. It does not wait. */
    @nullable IBinder getService(String name);

    /** Describes the services that have any of the given priority bits, sorted by name. */
    ServiceInfo[] listServices(int priorities);

    /** Binds a name until its object dies. Returns the stamp that restoreService needs. */
    long addService(in Registration registration);

    /** Repeats an addService that an earlier manager accepted. It yields to one with a later stamp. */
    void restoreService(in Registration registration, long stamp);

    /**
     * Unbinds a name. Gives ILLEGAL_STATE unless it is bound to this object, and
     * UNSUPPORTED_OPERATION unless the caller is the process that bound it.
     */
    void removeService(String name, IBinder service);

    /**
     * Sends the listener the object under a name: now if there is one, and after each later add.
     * With start set, the name is in demand whenever it is absent.
     */
    void subscribe(String name, IServiceListener listener, boolean start);

    /** Undoes subscribe. Gives ILLEGAL_STATE if there is nothing to undo. */
    void unsubscribe(String name, IServiceListener listener);

    /** Sends the watcher a snapshot of the registry, and then every change. */
    void watch(IRegistryWatcher watcher);

    /** Undoes watch. Gives ILLEGAL_STATE if there is nothing to undo. */
    void unwatch(IRegistryWatcher watcher);

    /** Tells the listener whether a name is in demand: now, and whenever that changes. */
    void watchDemand(String name, IDemandListener listener);

    /** Undoes watchDemand. Gives ILLEGAL_STATE if there is nothing to undo. */
    void unwatchDemand(String name, IDemandListener listener);

    /**
     * Says that the caller stands by its binding with this stamp, if that is still there. Only then is the
     * registrant of the binding that it displaced told; if it ends unconfirmed, that one can be restored.
     */
    void confirmService(String name, long stamp);
}
