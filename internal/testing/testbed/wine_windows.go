package testbed

import _ "provisioner/internal/testing/wine" // lets tests clean up under Wine
