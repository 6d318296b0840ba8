package sample;

@SensitiveData
interface IVault {
    String unlock(String pin);
}
