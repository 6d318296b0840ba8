package shm_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/gobinder/gobinder/binder/shm"
	"github.com/gobinder/gobinder/binder/shm/internal/camera"
)

// webcam implements this interface:
//
//	interface ICamera {
//	    ParcelFileDescriptor record();
//	    int print(in ParcelFileDescriptor picture);
//	}
type webcam struct{}

func (webcam) Record(ctx context.Context) (*os.File, error) {
	writer, file, err := shm.NewQueue(4, 4<<20)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { file.Close() }) // once the reply has gone
	go func() {
		defer writer.Close()
		for i := range 3 {
			err := writer.Write(context.Background(), func(frame []byte) (int, error) {
				return copy(frame, fmt.Sprint("frame ", i)), nil
			})
			if err != nil {
				return // the reader has gone
			}
		}
	}()
	return file, nil
}

func (webcam) Print(_ context.Context, picture *os.File) (int32, error) {
	defer picture.Close()
	region, err := shm.OpenRegion(picture, shm.Frozen)
	if err != nil {
		return 0, err
	}
	defer region.Close()
	fmt.Printf("printing %s\n", region.Bytes())
	return int32(len(region.Bytes())), nil
}

// A service returns a queue, and its client reads the frames in place.
func Example_queue() {
	ctx := context.Background()
	service := camera.NewICameraStub(webcam{})

	file, err := service.Record(ctx)
	if err != nil {
		log.Fatal(err)
	}
	reader, err := shm.OpenReader(file)
	file.Close()
	if err != nil {
		log.Fatal(err)
	}
	defer reader.Close()
	for err == nil {
		err = reader.Read(ctx, func(frame []byte) error {
			fmt.Printf("%s\n", frame)
			return nil
		})
	}
	fmt.Println(err)
	// Output:
	// frame 0
	// frame 1
	// frame 2
	// EOF
}

// A client fills a region, freezes it and passes it in a call.
func Example_region() {
	service := camera.NewICameraStub(webcam{})

	region, err := shm.NewRegion(8)
	if err != nil {
		log.Fatal(err)
	}
	copy(region.Bytes(), "a sunset")
	if err := region.Freeze(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(service.Print(context.Background(), region.File()))
	region.Close()
	// Output:
	// printing a sunset
	// 8 <nil>
}
