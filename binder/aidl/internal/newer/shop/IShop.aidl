package shop;

import shop.Rota;
import shop.Span;
import shop.When;

/** The second version: it adds a member, two fields, a choice and methods. */
interface IShop {
    enum Size { SMALL, LARGE, HUGE }
    parcelable Order { String item; Size size; int count = 1; @nullable(heap=true) Order next; }
    union Payment { int cash; String card; }
    parcelable Ware { long id; String name; int count; double price; boolean sold; byte[] digest; String[] tags; }

    Order echo(in Order order, int after);
    void pay(in Payment payment);

    long add(int a, long b, boolean c, double d, Size size);
    int sort(inout String[] names, out Order[] orders);
    IBinder pass(IBinder object, @nullable IShop other);
    void store(in ParcelFileDescriptor file, in Bundle extras, in Uri link, in List<Order> orders);
    oneway void ring(IBinder who);
    @EnforcePermission(allOf={"A", "B"}) void both();
    @EnforcePermission(anyOf={"A", "B"}) void either();
    byte[] wrap(in byte[] gift, in byte[] paper);
    List<Ware> restock(in List<Ware> wares);
    @nullable When plan(in When start, in Span[] shifts, out Rota rota);

    @SensitiveData interface ITill { String open(String pin); }
}
