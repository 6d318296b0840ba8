package sample;

interface IShop {
    enum Size { SMALL, LARGE }

    parcelable Order {
        long id;
        String note = "none";
        Size size = Size.LARGE;
        int[2] shelf;
        @nullable(heap=true) Order next;
    }

    interface IClerk {
        oneway void onSold(long id);
        oneway void onClosed();
        int askPrice(String item);
    }

    long negate(long n);
    String repeat(String text);
    Order copy(in Order order);
    void fail(int code, String message);
    void hang();
    oneway void note(String text);
    void sell(int count, IClerk clerk);
    void hire(IClerk clerk);
    String read(in ParcelFileDescriptor file);
    boolean isMe(IBinder object);
    IBinder me();
}
