package gobinder.registry;

/**
 * Lets the process that bound a name learn how the binding ends. The manager holds it while the binding lasts.
 * If the manager lets go without calling it, the binding was lost, and the process should restore it.
 */
oneway interface IRegistrant {
    /** The name has gone to another object for good. */
    void onReplaced();
}
