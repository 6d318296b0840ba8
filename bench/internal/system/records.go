package system

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/bench/internal/echopb"
)

// A RecordClient can echo a list of records, in its system's own types.
type RecordClient interface {
	// Records returns a call that sends 100 records and checks every field of the reply.
	Records() Call
}

func sampleRecords() []echoaidl.Record {
	records := make([]echoaidl.Record, 100)
	for i := range records {
		name := fmt.Sprintf("track %d of the album", i)
		digest := sha256.Sum256([]byte(name))
		records[i] = echoaidl.Record{
			ID: 1_700_000_000_000 + int64(i), Name: name, Count: int32(i * i), Score: float64(i) / 7,
			Active: i%2 == 0, Digest: digest[:16], Tags: []string{"audio", fmt.Sprint("disc-", i/10)},
		}
	}
	return records
}

func structRecordEcho(call func(context.Context, []echoaidl.Record) ([]echoaidl.Record, error)) Call {
	records := sampleRecords()
	same := func(a, b echoaidl.Record) bool {
		return a.ID == b.ID && a.Name == b.Name && a.Count == b.Count && a.Score == b.Score &&
			a.Active == b.Active && bytes.Equal(a.Digest, b.Digest) && slices.Equal(a.Tags, b.Tags)
	}
	return func(ctx context.Context, serial int64) error {
		records[len(records)-1].ID = serial
		reply, err := call(ctx, records)
		if err == nil && !slices.EqualFunc(reply, records, same) {
			return ErrWrongReply
		}
		return err
	}
}

func protoRecordEcho(call func(context.Context, *echopb.Records) (*echopb.Records, error)) Call {
	var records []*echopb.Record
	for _, r := range sampleRecords() {
		records = append(records, &echopb.Record{
			Id: r.ID, Name: r.Name, Count: r.Count, Score: r.Score, Active: r.Active, Digest: r.Digest, Tags: r.Tags,
		})
	}
	// Not proto.Equal, whose reflection would charge these systems for the check.
	same := func(a, b *echopb.Record) bool {
		return a.Id == b.Id && a.Name == b.Name && a.Count == b.Count && a.Score == b.Score &&
			a.Active == b.Active && bytes.Equal(a.Digest, b.Digest) && slices.Equal(a.Tags, b.Tags)
	}
	return func(ctx context.Context, serial int64) error {
		records[len(records)-1].Id = serial
		reply, err := call(ctx, &echopb.Records{Records: records})
		if err == nil && !slices.EqualFunc(reply.GetRecords(), records, same) {
			return ErrWrongReply
		}
		return err
	}
}
