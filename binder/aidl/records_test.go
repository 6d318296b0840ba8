package aidl_test

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
)

func sampleWares() []newer.IShopWare {
	wares := make([]newer.IShopWare, 100)
	for i := range wares {
		name := fmt.Sprintf("ware %d of the catalogue", i)
		digest := sha256.Sum256([]byte(name))
		wares[i] = newer.IShopWare{
			ID: 1_700_000_000_000 + int64(i), Name: name, Count: int32(i * i), Price: float64(i) / 7,
			Sold: i%2 == 0, Digest: digest[:16], Tags: []string{"tea", fmt.Sprint("shelf-", i/10)},
		}
	}
	return wares
}

// BenchmarkRecords echoes 100 parcelables through a local object, which writes and reads them twice.
func BenchmarkRecords(b *testing.B) {
	server, wares := newer.NewIShopStub(shop{}), sampleWares()
	b.ReportAllocs()
	for b.Loop() {
		if got, err := server.Restock(b.Context(), wares); err != nil || len(got) != len(wares) {
			b.Fatal(len(got), err)
		}
	}
}
