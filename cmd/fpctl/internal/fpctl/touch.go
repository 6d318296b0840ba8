package fpctl

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/printimage"
)

var flaws = map[string]codes.Help{
	"partial": codes.Partial, "faint": codes.Insufficient, "dirty": codes.ImagerDirty, "slow": codes.TooSlow, "fast": codes.TooFast,
}

// A touch presents something to the virtual sensor.
type touch func(context.Context, fpdaidl.IVirtualSensor) error

func touchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "touch LABEL|--image FILE|--poor FLAW",
		Short: "Present one finger to a virtual sensor",
		Long: `Present one finger to a virtual sensor, and return once it has been read. The exit status is 1 if
nothing listens in time.

To the virtual HAL a finger is any label, such as "thumb". To "--hal libfprint --virtual-sensor" it
is an image.`,
	}
	flawNames := strings.Join(slices.Sorted(maps.Keys(flaws)), ", ")
	image := cmd.Flags().String("image", "", "present this PNG, JPEG, TIFF, BMP or PGM `file`")
	poor := cmd.Flags().String("poor", "", "present an unusable touch with this `flaw`: "+flawNames)
	timeout := addSpan(cmd, "timeout", 5*time.Second, "wait this long for something to listen; 0 waits for ever")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if len(args)+len(given(cmd, "image", "poor")) != 1 {
			return errors.New("give one of a label, --image and --poor")
		}
		return nil
	}
	cmd.RunE = withSession(func(ctx context.Context, s *session, args []string) error {
		switch {
		case len(args) == 1:
			return s.present(ctx, *timeout, func(ctx context.Context, v fpdaidl.IVirtualSensor) error { return v.Touch(ctx, args[0]) })
		case cmd.Flag("image").Changed:
			return s.presentImage(ctx, *timeout, *image)
		}
		flaw, known := flaws[*poor]
		if !known {
			return cli.Usagef("--poor is one of %s, not %q", flawNames, *poor)
		}
		return s.present(ctx, *timeout, func(ctx context.Context, v fpdaidl.IVirtualSensor) error { return v.TouchPoorly(ctx, int32(flaw)) })
	})
	return cmd
}

func (s *session) presentImage(ctx context.Context, timeout time.Duration, path string) error {
	image, err := printimage.Load(path)
	if err != nil {
		return err
	}
	return s.present(ctx, timeout, func(ctx context.Context, v fpdaidl.IVirtualSensor) error {
		return v.TouchImage(ctx, int32(image.Rect.Dx()), int32(image.Rect.Dy()), image.Pix)
	})
}

func (s *session) present(ctx context.Context, timeout time.Duration, t touch) error {
	err := within(ctx, timeout, func(ctx context.Context) error {
		return s.WithSensor(ctx, func(v fpdaidl.IVirtualSensor) error { return t(ctx, v) })
	})
	if errors.Is(err, codes.Timeout) {
		return fmt.Errorf("nothing listened to the sensor within %v; start `fpctl enroll` or `fpctl verify` first", timeout)
	}
	return err
}
