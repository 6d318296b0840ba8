package fingerprint_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

func ExampleManager_Authenticate() {
	proc, err := binder.Join()
	if err != nil {
		log.Fatal(err)
	}
	defer proc.Close()
	m := fingerprint.NewManager(proc)
	defer m.Close()

	_, err = m.Authenticate(context.Background(), fingerprint.AuthOptions{
		Attempts: 3,
		OnEvent: func(e fingerprint.Event) {
			switch {
			case e.Kind == fingerprint.Listening:
				fmt.Println("Touch the sensor")
			case e.Kind == fingerprint.Acquired && e.Help != codes.Good:
				fmt.Println(e.Help)
			}
		},
	})
	switch {
	case err == nil:
		fmt.Println("Welcome")
	case errors.Is(err, codes.NoMatch):
		fmt.Println("Not recognized")
	default:
		fmt.Println(err)
	}
}
