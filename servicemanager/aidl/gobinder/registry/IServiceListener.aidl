package gobinder.registry;

/** Follows one name. */
oneway interface IServiceListener {
    /** The name is bound to this object. */
    void onRegistration(String name, IBinder service);
}
