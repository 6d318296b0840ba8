package accuracy

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/gobinder/gobinder/internal/printimage"
)

var imageName = regexp.MustCompile(`(?i)^([^.].*)_(\d{1,9})\.(png|jpe?g|tiff?|bmp|pgm)$`)

// A finger is all the impressions of one finger, in the order of their numbers.
type finger struct {
	name        string
	impressions []impression
}

// An impression is loaded each time that it is used, so that memory does not limit a folder.
type impression struct {
	path   string
	number int
}

// readFolder finds the fingers, each of which must have more impressions than are enrolled. It loads
// every image once, so that a bad one is reported before the long part starts.
func readFolder(dir string) ([]finger, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	byName := map[string][]impression{}
	for _, entry := range entries {
		parts := imageName.FindStringSubmatch(entry.Name())
		if parts == nil {
			continue
		}
		number, _ := strconv.Atoi(parts[2])
		found := impression{filepath.Join(dir, entry.Name()), number}
		if _, err := printimage.Load(found.path); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(byName[parts[1]], func(i impression) bool { return i.number == number }) {
			return nil, fmt.Errorf("%s is a second image of that impression", found.path)
		}
		byName[parts[1]] = append(byName[parts[1]], found)
	}
	if len(byName) == 0 {
		return nil, fmt.Errorf("%s has no images named FINGER_IMPRESSION, such as 101_1.tif", dir)
	}
	var fingers []finger
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		impressions := byName[name]
		if len(impressions) <= enrollImpressions {
			return nil, fmt.Errorf("finger %s has %d impressions: it needs %d to enroll and at least one to try", name, len(impressions), enrollImpressions)
		}
		slices.SortFunc(impressions, func(a, b impression) int { return cmp.Compare(a.number, b.number) })
		fingers = append(fingers, finger{name, impressions})
	}
	return fingers, nil
}
