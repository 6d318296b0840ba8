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
	timeout := addDuration(cmd, "timeout", 5*time.Second, "wait this long for something to listen; 0 waits for ever")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if len(args)+len(given(cmd, "image", "poor")) != 1 {
			return errors.New("give one of a label, --image and --poor")
		}
		return nil
	}
	cmd.RunE = withSession(func(ctx context.Context, s *session, args []string) error {
		var touch func(context.Context, fpdaidl.IVirtualSensor) error
		switch flaw, known := flaws[*poor]; {
		case len(args) == 1:
			touch = func(ctx context.Context, v fpdaidl.IVirtualSensor) error { return v.Touch(ctx, args[0]) }
		case cmd.Flag("image").Changed:
			gray, err := printimage.Load(*image)
			if err != nil {
				return err
			}
			touch = func(ctx context.Context, v fpdaidl.IVirtualSensor) error {
				return v.TouchImage(ctx, int32(gray.Rect.Dx()), int32(gray.Rect.Dy()), gray.Pix)
			}
		case known:
			touch = func(ctx context.Context, v fpdaidl.IVirtualSensor) error { return v.TouchPoorly(ctx, int32(flaw)) }
		default:
			return cli.Usagef("--poor is one of %s, not %q", flawNames, *poor)
		}
		err := within(ctx, *timeout, func(ctx context.Context) error {
			return s.WithSensor(ctx, func(v fpdaidl.IVirtualSensor) error { return touch(ctx, v) })
		})
		if errors.Is(err, codes.Timeout) {
			return fmt.Errorf("nothing listened to the sensor within %v; start `fpctl enroll` or `fpctl verify` first", *timeout)
		}
		return err
	})
	return cmd
}
