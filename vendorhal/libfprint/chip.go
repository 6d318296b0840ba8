package libfprint

// This file is for readers that store and match fingers on their chip. Other programs and other
// operating systems keep theirs on the same chip.

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

// A print's username is family, a tag for the data folder and a part of its own: 26 bytes, which
// most chips keep whole.
const family = "gobinder"

type folderTag struct {
	Tag string `json:"tag"`
}

var tagFormat = storefile.Format[folderTag]{Kind: "chip-tag", Version: 1}

// usernamePrefix starts the username of each print that this data folder has put on the chip.
func (r *reader) usernamePrefix() (string, error) {
	path := filepath.Join(r.config.Dir, "chip-tag")
	stored, err := tagFormat.Load(path)
	if err != nil {
		stored.Tag = randomHex()
		err = tagFormat.Save(path, stored)
	}
	return family + "-" + stored.Tag + "-", err
}

func randomHex() string { return hex.EncodeToString(random.Bytes(4)) }

// enrollOnChip starts again each time that it could clear an orphan out of the way.
func (r *reader) enrollOnChip(ctx context.Context, progress vendorhal.Progress) ([]byte, error) {
	prefix, err := r.usernamePrefix()
	if err != nil {
		return nil, err
	}
	report := func(completed int, retry error) {
		if retry == nil {
			progress.Accepted(r.info.EnrollTouches - completed)
			return
		}
		reason := fprint.RetryGeneral
		errors.As(retry, &reason)
		progress.Rejected(acquired(reason))
	}
	for {
		enrolled, err := r.device.Enroll(ctx, prefix+randomHex(), report)
		switch {
		case err == nil:
			return finger{Prints: []fprint.Print{enrolled}}.encode()
		case errors.Is(err, fprint.ErrDataDuplicate):
			err = r.reclaimFinger(ctx, err, progress)
		case errors.Is(err, fprint.ErrDataFull):
			err = r.reclaimRoom(ctx, err, prefix)
		}
		if err != nil {
			return nil, err
		}
	}
}

// reclaimFinger deletes the orphan that the chip holds of the finger being enrolled. It takes one
// more touch to learn which print that is. If there is none to delete, it returns refusal.
func (r *reader) reclaimFinger(ctx context.Context, refusal error, progress vendorhal.Progress) error {
	unknown, err := r.unknownPrints(ctx)
	if err != nil || len(unknown) == 0 {
		return errors.Join(refusal, err)
	}
	var gallery []fprint.Print
	for _, stored := range unknown {
		gallery = append(gallery, stored.Print)
	}
	for {
		progress.Rejected(vendorhal.Insufficient) // asks for the touch
		verdict, err := r.device.Identify(ctx, gallery)
		switch {
		case errors.As(err, new(fprint.Retry)):
			continue
		case err != nil:
			return err
		case verdict.Match == fprint.NoMatch:
			return refusal
		}
		blocker := unknown[verdict.Match]
		if name, isForeign := otherOwner(blocker); isForeign {
			return fmt.Errorf("%w: another program keeps this finger on the reader, as %q. "+
				"Delete it there (fprintd has fprintd-delete), or enrol another finger", refusal, name)
		}
		if err := r.deleteOrphan(ctx, blocker); err != nil {
			return err
		}
		progress.Rejected(vendorhal.Insufficient)
		return nil
	}
}

// otherOwner returns the name that another program has given to a print.
func otherOwner(p fprint.Stored) (name string, isForeign bool) {
	if p.Username == "" {
		return p.Description, p.Description != ""
	}
	return p.Username, p.Username != family && !strings.HasPrefix(p.Username, family+"-")
}

// reclaimRoom deletes one orphan that this data folder left on the chip, or returns refusal.
func (r *reader) reclaimRoom(ctx context.Context, refusal error, prefix string) error {
	unknown, err := r.unknownPrints(ctx)
	for _, stored := range unknown {
		if strings.HasPrefix(stored.Username, prefix) {
			return r.deleteOrphan(ctx, stored)
		}
	}
	return errors.Join(refusal, err)
}

func (r *reader) deleteOrphan(ctx context.Context, orphan fprint.Stored) error {
	r.config.Log.Warn("deleting a print on the reader that no template knows", "username", orphan.Username)
	return r.device.Delete(ctx, orphan.Print)
}

// unknownPrints lists the chip's prints that are in no template. It needs every template to tell.
func (r *reader) unknownPrints(ctx context.Context) ([]fprint.Stored, error) {
	known, err := r.knownPrints()
	if err != nil {
		return nil, fmt.Errorf("cannot tell which prints on the reader are orphans: %w", err)
	}
	onChip, err := r.device.List(ctx)
	return slices.DeleteFunc(onChip, func(stored fprint.Stored) bool {
		return slices.ContainsFunc(known, func(p fprint.Print) bool {
			// The username is a second witness, for a driver that lists a print differently.
			return r.device.Same(p, stored.Print) || strings.HasPrefix(stored.Username, family+"-") && stored.Username == r.device.Username(p)
		})
	}), err
}

// knownPrints returns those of all templates, and with an error those that could be read.
func (r *reader) knownPrints() (known []fprint.Print, err error) {
	templates, err := r.templates()
	for _, template := range templates {
		f, decodeErr := decodeFinger(template)
		known, err = append(known, f.Prints...), errors.Join(err, decodeErr)
	}
	return known, err
}

// deleteFromChip spares a print that another template has. A delete may be tried again after the
// chip has given the same handle to a new finger.
func (r *reader) deleteFromChip(ctx context.Context, f finger) error {
	if r.matchesOnHost {
		return nil
	}
	known, _ := r.knownPrints() // one unreadable template must not keep every print on the chip
	for _, p := range f.Prints {
		if slices.ContainsFunc(known, func(other fprint.Print) bool { return r.device.Same(p, other) }) {
			continue
		}
		if err := r.device.Delete(ctx, p); err != nil {
			return err
		}
	}
	return nil
}
