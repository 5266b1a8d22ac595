"""USRPs and SoapySDR devices. Everything here is private."""
