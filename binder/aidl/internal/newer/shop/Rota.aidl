package shop;

parcelable Rota;
