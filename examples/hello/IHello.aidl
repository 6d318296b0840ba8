package hello;

/** IHello greets its callers. */
interface IHello {
    /** The name under which the server registers. */
    const String SERVICE_NAME = "hello";

    /** Greet returns a greeting for name, which may not be empty. */
    String greet(String name);

    /** CountDown tells listener each number from start down to 1. */
    void countDown(int start, IListener listener);

    /** IListener is the client's own object, which the server calls back. */
    oneway interface IListener {
        void onNumber(int number);
    }
}
