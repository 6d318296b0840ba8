package gobinder.registry;

import gobinder.registry.ServiceInfo;

/** Follows all names. It receives no objects, so it keeps no lazy service running. */
oneway interface IRegistryWatcher {
    /** These are all the services. It comes first, and again in place of changes that the watcher was too slow for. */
    void onSnapshot(in ServiceInfo[] services);

    /** A name was bound, perhaps in place of an earlier binding. */
    void onAdded(in ServiceInfo service);

    /** A name was unbound: by its object's death, or else on request. */
    void onRemoved(in ServiceInfo service, boolean died);
}
