package bench;

/** A row with fields of mixed types. echo.proto has the same. */
parcelable Record {
    long id;
    String name;
    int count;
    double score;
    boolean active;
    byte[] digest;
    String[] tags;
}
