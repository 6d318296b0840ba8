package token

import (
	"errors"
	"log/slog"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

const keySize = 32

type keyRecord struct {
	Boot string `json:"boot"`
	Key  Key    `json:"key"`
}

var keyFormat = storefile.Format[keyRecord]{Kind: "token-key", Version: 1, Vital: true}

// LoadKey returns the key stored at path for this boot, making one if need be. Tokens so outlive
// a HAL that crashes, but not the boot from which their timestamps count.
func LoadKey(path, boot string, log *slog.Logger) (Key, error) {
	record, err := keyFormat.Load(path)
	switch {
	case err == nil && record.Boot == boot && len(record.Key) == keySize:
		return record.Key, nil
	case errors.Is(err, storefile.ErrDamaged):
		log.Warn("replacing the token key, which voids earlier tokens", "error", err)
	}
	record = keyRecord{Boot: boot, Key: random.Bytes(keySize)}
	switch err := keyFormat.Save(path, record); {
	case storefile.IsFull(err):
		log.Warn("keeping the token key in memory, so tokens end with this process", "error", err)
	case err != nil:
		return nil, err
	}
	return record.Key, nil
}

// BootID names the current boot. If the kernel will not tell, it never gives a name twice.
func BootID() string {
	id, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return time.Now().Format(time.RFC3339Nano)
	}
	return strings.TrimSpace(string(id))
}

// SinceBoot is the clock of tokens and challenges. It runs on while the machine sleeps.
func SinceBoot() time.Duration {
	var now unix.Timespec
	unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) //nolint:errcheck // every kernel that runs Go has this clock
	return time.Duration(now.Nano())
}
