"""What every other package needs: errors, constants, the version and a batch of particles."""
