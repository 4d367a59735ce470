SNVS = ["</script><script>alert(1)</script>", "=1+1", "$x_1$", 'a"b\\', "x:(y);", "it's [ü]&amp;", "<img src=x>"]
SAMPLES = ["@<b>$\\bad$", "</script><b>"]
GENES = {SNVS[0]: "</script><b>"}
