package vendorhal

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/template"
)

func listed(request int64) want {
	return want{kind: halwire.KindEnumerating, request: request, finger: 1}
}

func removed(request int64) want { return want{kind: halwire.KindRemoved, request: request, finger: 1} }

func TestUnusableTemplateIsNamedKeptAndRemovable(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"truncated": func(path string) error { return os.Truncate(path, 100) },
		"unreadable": func(path string) error { // a loop stops even root
			os.Remove(path)
			return os.Symlink(path, path)
		},
		"another HAL's": func(path string) error {
			format := storefile.Format[template.Template]{Kind: "template", Version: 1}
			return format.Save(path, template.Template{HAL: "other", Data: []byte("thumb")})
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(f *fixture) {
				finger := f.enroll("thumb")
				path := f.activeGroup().Path(finger)
				f.ok(spoil(path))
				f.authenticate(1)
				messages := f.expect(damage, failed(1, ErrUnableToProcess))
				if !strings.Contains(messages[0].Damaged[0], path) || !strings.Contains(messages[1].Detail, path) {
					f.Errorf("the file is not named in %+v", messages)
				}

				f.enroll("index")
				f.authenticate(2)
				f.touch("thumb")
				f.touch("index")
				f.expect(good(2), want{kind: halwire.KindAuthenticated, request: 2}, good(2), matched(2))
				f.ok(f.Enumerate(3, nil))
				f.expect(listed(3), listed(3))

				f.ok(f.Remove(halwire.RemoveRequest{ID: 4, Group: group, Finger: finger}, nil))
				if m := f.expect(damage, removed(4))[0]; len(m.Damaged) != 0 {
					f.Errorf("still reported: %q", m.Damaged)
				}
			})
		})
	}
}

func TestFingerThatTheSensorCannotDeleteStopsMatchingAndGoesLater(t *testing.T) {
	run(t, func(f *fixture) {
		thumb, ring := f.enroll("thumb"), f.enroll("ring")
		f.enroll("index")
		f.sensor.deleteErr = ErrUnableToProcess
		for _, finger := range []int32{thumb, ring} {
			f.ok(f.Remove(halwire.RemoveRequest{ID: 1, Group: group, Finger: finger}, nil))
			f.expect(removed(1))
		}
		f.authenticate(2)
		f.touch("thumb")
		f.touch("index")
		f.expect(good(2), want{kind: halwire.KindAuthenticated, request: 2}, good(2), matched(2))
		f.enroll("ring") // gets the handle that is still to be deleted

		f.sensor.deleteErr = nil
		for range 2 {
			f.ok(f.Close(halwire.None{}, nil))
			f.reopen()
		}
		if !slices.Equal(f.sensor.deleted, []string{"thumb"}) {
			f.Errorf("the sensor deleted %q", f.sensor.deleted)
		}
		if files, err := template.Walk(f.templateDir()); len(files) != 2 || err != nil {
			f.Errorf("the files are %v, %v", files, err)
		}
	})
}

func TestSensorLearnsEveryUsersTemplatesAndOfThoseThatAreUnreadable(t *testing.T) {
	run(t, func(f *fixture) {
		spoiled := f.activeGroup().Path(f.enroll("thumb"))
		other, err := template.Open(f.templateDir()+"/elsewhere/8", 8, f.log)
		f.ok(err)
		f.ok(other.Add(1, template.Template{HAL: "test", Data: []byte("ring")}))
		f.ok(other.Add(2, template.Template{HAL: "another", Data: []byte("index")}))
		config := Config{device: f.device}
		if got, err := config.Templates(); fmt.Sprintf("%s", got) != "[ring thumb]" || err != nil {
			f.Errorf("got %q, %v", got, err)
		}
		f.ok(os.Truncate(spoiled, 10))
		if got, err := config.Templates(); len(got) != 1 || !strings.Contains(fmt.Sprint(err), spoiled) {
			f.Errorf("with a damaged file: %q, %v", got, err)
		}
	})
}

func TestNewerTemplateIsNotRemoved(t *testing.T) {
	run(t, func(f *fixture) {
		path := f.activeGroup().Path(f.enroll("thumb"))
		f.ok(storefile.Format[string]{Kind: "template", Version: 2}.Save(path, "from the future"))
		f.ok(f.Remove(halwire.RemoveRequest{ID: 1, Group: group}, nil))
		f.expect(damage, failed(1, ErrUnableToRemove))
		_, err := os.Stat(path)
		f.ok(err)
	})
}

func TestLostFolderIsAnErrorNotAnEmptyList(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		f.ok(os.Rename(f.dir+"/templates", f.dir+"/elsewhere"))
		f.ok(f.Enumerate(1, nil))
		f.expect(failed(1, ErrUnableToProcess))
	})
}

func TestFullGroupHasNoSpace(t *testing.T) {
	run(t, func(f *fixture) {
		f.info.MaxTemplates = 3
		for i := range 3 {
			f.enroll(fmt.Sprint(i))
		}
		f.startEnroll(halwire.EnrollRequest{ID: 1})
		f.expect(failed(1, ErrNoSpace))
	})
}
