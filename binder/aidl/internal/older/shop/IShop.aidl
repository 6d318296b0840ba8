package shop;

/** The first version of an API. The package newer has the second. */
interface IShop {
    enum Size { SMALL, LARGE }
    parcelable Order { String item; Size size; }
    union Payment { int cash; }

    Order echo(in Order order, int after);
    void pay(in Payment payment);
}
