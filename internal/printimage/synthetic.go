package printimage

import (
	"image"
	"math"
	"math/rand/v2"
)

const (
	syntheticSide     = 256
	syntheticMinutiae = 30
	ridgePeriod       = 9 // pixels
)

// Synthetic draws one impression of an imaginary finger, the same for the same numbers.
//
// The finger is concentric ridges whose phase has 30 spirals added, each of which forks or ends a
// ridge. An impression turns it by up to 0.15 rad, shifts it by up to 10 pixels and adds noise.
func Synthetic(finger, impression int) *image.Gray {
	shape := rand.New(rand.NewPCG(uint64(finger), 0))
	coreX, coreY := spread(shape, 30), spread(shape, 30)
	var spirals [syntheticMinutiae]struct{ x, y, turn float64 }
	for i := range spirals {
		spirals[i].x, spirals[i].y, spirals[i].turn = spread(shape, 100), spread(shape, 100), float64(1-2*(i%2))
	}

	press := rand.New(rand.NewPCG(uint64(finger), uint64(impression)+1))
	sin, cos := math.Sincos(spread(press, 0.15))
	shiftX, shiftY := spread(press, 10), spread(press, 10)
	img := image.NewGray(image.Rect(0, 0, syntheticSide, syntheticSide))
	for i := range img.Pix {
		u := float64(i%syntheticSide-syntheticSide/2) + shiftX
		v := float64(i/syntheticSide-syntheticSide/2) + shiftY
		x, y := u*cos-v*sin, u*sin+v*cos
		// Multiplying complex numbers adds their angles, which saves an arctangent per spiral.
		twist := complex(1, 0)
		for _, s := range spirals {
			twist *= complex(x-s.x, s.turn*(y-s.y))
		}
		phase := 2*math.Pi*math.Hypot(x-coreX, y-coreY)/ridgePeriod + math.Atan2(imag(twist), real(twist))
		img.Pix[i] = uint8(128 + 100*math.Cos(phase) + spread(press, 15))
	}
	return img
}

// spread returns a number from -limit to limit.
func spread(r *rand.Rand, limit float64) float64 { return limit * (2*r.Float64() - 1) }
