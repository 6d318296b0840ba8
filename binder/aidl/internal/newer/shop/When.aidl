package shop;

parcelable When;
