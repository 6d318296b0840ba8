package shop;

parcelable Span;
