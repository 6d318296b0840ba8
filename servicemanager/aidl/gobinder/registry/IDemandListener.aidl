package gobinder.registry;

/** Is implemented by whatever starts lazy services. */
oneway interface IDemandListener {
    /** Wanted is true while the name is absent and a client waits for it. */
    void onDemand(String name, boolean wanted);
}
