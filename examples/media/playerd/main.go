// Command playerd serves a media player until SIGTERM or SIGINT.
package main

import (
	"context"
	"log"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/examples/media"
	"github.com/gobinder/gobinder/servicemanager"
)

func main() {
	player, object := media.NewPlayer()
	err := servicemanager.RunDaemon(context.Background(), servicemanager.DaemonConfig{
		Services: map[string]binder.Interface{media.IPlayerServiceName: object},
		Stop:     player.Stop,
	})
	if err != nil {
		log.Fatal(err)
	}
}
