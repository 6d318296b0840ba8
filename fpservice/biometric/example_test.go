package biometric_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/biometric"
)

// A program asks for a finger, and draws the prompt itself.
func Example() {
	proc, err := binder.Join()
	if err != nil {
		log.Fatal(err)
	}
	defer proc.Close()
	m := biometric.NewManager(proc)
	defer m.Close()

	ctx := context.Background()
	if _, err = m.ServeDialog(ctx, draw); err == nil {
		_, err = m.Authenticate(ctx, biometric.Prompt{Title: "Pay 5 euros", NegativeButton: "Not now"})
	}
	fmt.Println("paid:", err == nil)
}

func draw(ctx context.Context, d *biometric.Dialog) biometric.Dismissal {
	fmt.Printf("%q: touch the sensor\n", d.Prompt.Title)
	if d.Shown(ctx) != nil {
		return biometric.Canceled
	}
	for {
		select {
		case <-ctx.Done():
			return biometric.Canceled
		case e := <-d.Events:
			switch e.Kind {
			case biometric.Rejected:
				fmt.Println("Not recognized")
			case biometric.Matched, biometric.Failed:
				return biometric.Done
			case biometric.AskPIN, biometric.Paused: // this dialog has no keyboard
				return biometric.Canceled
			}
		}
	}
}
