package frozen;

@SensitiveData
interface IAll {
    enum Level { LOW = -1, HIGH }
    union Either { int number; String text; }
    parcelable Record {
        boolean yes = true;
        byte small = -2;
        char letter = 'c';
        int medium = 70000;
        long large = 1L << 40;
        float single = 1.5f;
        double precise = 2.5;
        String text = "t";
        Level level = Level.LOW;
        byte[] bytes = {1};
        byte[2] pair = {2, 3};
        int[1][2] grid = {{4, 5}};
        List<String> list;
        Map<String, String> map;
        Either either;
        @nullable(heap=true) Record next;
        ParcelableHolder holder;
        PersistableBundle stored;
        Intent opaque;
    }

    @EnforcePermission(anyOf={"A", "B"})
    int exchange(in Record record, inout Bundle bundle, out long[] room, in List raw, in Uri bound, IAll peer, in ParcelFileDescriptor file) = 4;
    oneway void tell() = 0;
}
