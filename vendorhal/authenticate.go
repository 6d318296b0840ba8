package vendorhal

import (
	"context"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/vendorhal/internal/token"
)

func (d *device) Authenticate(args halwire.AuthenticateRequest, _ *halwire.None) error {
	return d.accept(args.ID, &args.Group, true, func(ctx context.Context, r *request) error {
		return r.authenticate(ctx, args.OperationID)
	})
}

func (r *request) authenticate(ctx context.Context, operationID int64) error {
	// The templates are read before the touch, so that this adds nothing to the wait for a verdict.
	key, err := r.device.tokenKey()
	if err != nil {
		return err
	}
	g, err := r.loadGallery()
	if err != nil {
		return err
	}
	if len(g.usable) == 0 && len(g.unusable) > 0 {
		// Listening would count every touch towards a lockout, though none could match.
		return g.unusable[0]
	}
	match, err := r.awaitMatch(ctx, g.usable)
	if err != nil {
		return err
	}
	signed := key.Sign(token.Token{
		Challenge:       operationID,
		SecureUserID:    r.secureUserID(match),
		AuthenticatorID: r.group.AuthenticatorID(),
		Type:            token.Fingerprint,
		SinceBoot:       token.SinceBoot(),
	})
	r.send(acquired(acquiredGood), halwire.Message{Kind: halwire.KindAuthenticated, Finger: match.id, Token: signed})
	return nil
}

// secureUserID is the id that the user has now. It differs from the template's if the PIN's record
// was lost, and a finger that matches must still give a genuine token.
func (r *request) secureUserID(match enrolled) int64 {
	id, err := r.device.gatekeeper.SecureUserID(r.group.ID)
	if id == 0 && err == nil {
		id, err = r.device.gatekeeper.Admit(r.group.ID)
	}
	if err != nil {
		return match.SecureUserID // verifying the token will name the file
	}
	return id
}

// awaitMatch reports poor touches and unknown fingers until a known one comes.
func (r *request) awaitMatch(ctx context.Context, known []enrolled) (enrolled, error) {
	templates := make([][]byte, len(known))
	for i, finger := range known {
		templates[i] = finger.Data
	}
	for ctx.Err() == nil {
		index, err := r.sensor.Identify(ctx, templates)
		var poor Acquired
		switch {
		case ctx.Err() != nil && !errors.Is(err, ErrUnavailable):
			// A verdict that comes after a cancellation must unlock nothing.
		case errors.As(err, &poor):
			r.send(acquired(poor))
		case err != nil:
			return enrolled{}, err
		case index == NoMatch:
			r.send(acquired(acquiredGood), halwire.Message{Kind: halwire.KindAuthenticated})
		case index < 0 || index >= len(known):
			return enrolled{}, fmt.Errorf("the sensor matched template %d of %d", index, len(known))
		default:
			return known[index], nil
		}
	}
	return enrolled{}, ctx.Err()
}
