package servicemanager

import "time"

func WithGetTimeout(d time.Duration) ClientOption { return func(c *Client) { c.getTimeout = d } }
